"""Print, as constraints for pip, the lowest version that pyproject.toml allows of each library that users may need."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in ("dask", "excel", "parquet")]
for requirement in sum(extras, project["dependencies"]):
    if found := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)[^;]*(;.*)?", requirement):
        print(f"{found[1]}=={found[2]}{found[3] or ''}")
