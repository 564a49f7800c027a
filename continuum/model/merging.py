"""Kernels that walk along two sorted sets of breaks at once. Both sets run from 0 to 1.

They fill arrays that the caller has made. A kernel that returned several arrays would turn Ctrl-C into a SystemError.
"""

from finite.core.jit import Floats, Ints, helper, lean_kernel


@helper
def _next_piece(first: Floats, second: Floats, i: int, j: int) -> tuple[float, int, int]:
    """Where the overlap of ``first``'s piece i and ``second``'s piece j ends, and the two pieces that follow it."""
    end = min(first[i + 1], second[j + 1])
    if first[i + 1] == end:
        i += 1
    if second[j + 1] == end:
        j += 1
    return end, i, j


@lean_kernel
def count_pieces(first: Floats, second: Floats) -> int:
    """How many pieces the union of the two sets has."""
    i = j = count = 0
    end = 0.0
    while end < 1.0:
        end, i, j = _next_piece(first, second, i, j)
        count += 1
    return count


@lean_kernel
def fill_union(first: Floats, second: Floats, breaks: Floats, in_first: Ints, in_second: Ints) -> None:
    """Write the union's breaks, and for each of its pieces the piece of each set that holds it."""
    i = j = 0
    breaks[0] = 0.0
    for piece in range(len(in_first)):
        in_first[piece] = i
        in_second[piece] = j
        breaks[piece + 1], i, j = _next_piece(first, second, i, j)


@lean_kernel
def fill_sum(
    first: Floats, first_values: Floats, second: Floats, second_values: Floats, breaks: Floats, values: Floats
) -> None:
    """Write the breaks and values of the sum of two losses."""
    i = j = 0
    breaks[0] = 0.0
    for piece in range(len(values)):
        for k in range(values.shape[1]):
            values[piece, k] = first_values[i, k] + second_values[j, k]
        breaks[piece + 1], i, j = _next_piece(first, second, i, j)
