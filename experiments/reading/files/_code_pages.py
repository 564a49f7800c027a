"""Guessing the code page of a file that is not Unicode.

A table has only a few words, too few for the usual detectors, and the same bytes are often valid Chinese, Korean and
Russian at once. So each page decodes the words, a rough model of its language says how likely those characters are,
and the likeliest page wins. The chances below are coarse on purpose: they only have to tell common from rare.
"""

import io
import math
import re
from collections.abc import Callable
from functools import partial
from itertools import islice

_RARE = 1e-7  # the chance of a character that the language hardly uses
_MISREAD = re.compile("[^\\W\\d_][£¥³¹¼¾¿¯][^\\W\\d_]|\ufffd")  # a symbol inside a word, or a byte that the page lacks
# Accented Latin letters come one or two at a time, inside ASCII words. Other scripts fill whole words.
_OTHER_SCRIPT = re.compile(
    rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{3}|[\x80-\xff]{5}|(?:^| )[\x81-\x9f\xb0-\xff][\xa1-\xff](?= |$)"
)

# Letters, from the most used to the least.
_CYRILLIC = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфіїєъёґ"
_GREEK = "αοετινσρκπμςυηλάίόέδγήωχύθφώβξζψϊϋΐΰ"
_HEBREW = "יוהלמארתבשנעםדקחכפסןגטצזךףץ"
_ARABIC = "اليمونرتبةعدسفهكقأحجشطصىخإضزثذغئءظؤآ"

_COMMON_HANGUL = (
    "가각간감강같개객거건것게격견결경계고곡공과관광교구국군권규그극근글금급기긴길김나난날남낮내너년노농높누는능니"
    "다단달담당대더데도독동두드든들등디따때라락람래량러력련렬령로록론료루류률르른를름리린립마만많말망매면명모목무문"
    "물미민밀바박반발밤방배백버번법베변별병보복본부북분불브비빠사산상새색생서석선설성세센소속손송수순술스습승시식신"
    "실심아악안알압야약양어언업없었에여역연열영예오온와완외요용우운울원월위유육율으은을음응의이익인일임입있자작장재"
    "저적전절점접정제조족존종좋주준중증지직진질집차착참창책처천철청체초총최추축출충측치침카코크큰타탄태터토통투트특"
    "티파판패편평포표품프피필하학한할함합항해했행향험현형호화확환활황회효후휴"
)
_COMMON_HANZI = (
    "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所然"
    "家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想实日月高低东西南北京海"
    "山水电力量度价格数据产品工业市场公司区省店门车温气风预测模型任务损失早晚午夜班周期号级等长快慢新广州"
    "這個們來為國說時會對於過發後裡種經麼學現當沒動還進樣開從實東電價數據產業場區門車溫氣風預測務損號級長廣臺台"
)

#: The chance of a character, given the one before it.
_Model = Callable[[str, str], float]


def _alphabet(letters: str, before: str, letter: str) -> float:
    rank = letters.find(letter.lower())
    if rank < 0:
        return 1e-4
    chance = 0.1 * 0.9**rank
    if not before.isalpha():
        return chance / 2
    if before.isascii() or (before.islower() and letter.isupper()):
        return chance / 200
    return chance / 3 if before.isupper() and letter.isupper() else chance


def _is_in_block(character: str, page: str, first: bytes, last: bytes) -> bool:
    code = character.encode(page, "replace")
    return len(code) == 2 and first <= code <= last


def _chinese(block: tuple[str, bytes, bytes], usual_chance: float, before: str, character: str) -> float:
    """``block`` holds the few thousand characters of everyday use."""
    if not _is_in_block(character, *block):
        return _RARE
    return 2e-3 if character in _COMMON_HANZI else usual_chance


def _japanese(before: str, character: str) -> float:
    if "ぁ" <= character <= "ー":
        return 3e-3
    return 2e-4 if _is_in_block(character, "shift_jis", b"\x88\x9f", b"\x98\x72") else _RARE


def _korean(before: str, character: str) -> float:
    if character in _COMMON_HANGUL:
        return 2.8e-3
    return 2e-5 if _is_in_block(character, "euc_kr", b"\xb0\xa1", b"\xc8\xfe") else _RARE


_MODELS: dict[str, _Model] = {
    "cp1251": partial(_alphabet, _CYRILLIC),
    "koi8-r": partial(_alphabet, _CYRILLIC),
    "cp866": partial(_alphabet, _CYRILLIC),
    "cp1253": partial(_alphabet, _GREEK),
    "cp1255": partial(_alphabet, _HEBREW),
    "cp1256": partial(_alphabet, _ARABIC),
    "gbk": partial(_chinese, ("gb2312", b"\xb0\xa1", b"\xd7\xfe"), 1.5e-4),
    "cp950": partial(_chinese, ("big5", b"\xa4\x40", b"\xc6\x7e"), 6e-5),
    "cp932": _japanese,
    "cp949": _korean,
}
_SELDOM_MET = ("koi8-r", "cp866", "cp1253", "cp1255", "cp1256")  # these must win by a margin


def _log_chance(sample: bytes, page: str) -> float:
    try:
        text = " " + sample.decode(page)
    except UnicodeDecodeError:
        return -math.inf
    total = math.log(0.2) if page in _SELDOM_MET else 0.0
    for before, character in zip(text, text[1:]):
        # An ASCII letter counts too, since another page may read its byte as half of a character.
        total += math.log(0.02 if character.isascii() else _MODELS[page](before, character))
    return total


def likeliest(content: bytes) -> str:
    """The name of the code page in which the file's words read best."""
    lines = islice((line for line in io.BytesIO(content) if not line.isascii()), 5000)
    words = (word for line in lines for word in re.split(rb'[\r\n\t,;"]', line) if not word.isascii())
    sample = b" ".join(islice(dict.fromkeys(words), 2000))
    if _OTHER_SCRIPT.search(sample):
        chances = {page: _log_chance(sample, page) for page in _MODELS}
        best = max(chances, key=chances.__getitem__)
        if chances[best] > -math.inf:
            return best
    return "cp1250" if _MISREAD.search(sample.decode("cp1252", "replace")) else "cp1252"
