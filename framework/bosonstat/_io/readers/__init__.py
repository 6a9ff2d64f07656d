"""Matrices and shots from the files that labs keep.

`matrix` and `samples` are the entry points. `source` opens a file and tells its format; `arrays` and `matlab`
read the binary ones. Text passes from `decoding` (bytes to lines) through `brackets` (nested lists to rows),
`dialect` (separators) and `layout` (headers and index) to `table` (rows to numbers).
"""

from bosonstat._io.readers.matrix import read_matrix
from bosonstat._io.readers.samples import iter_samples, read_samples

__all__ = ["iter_samples", "read_matrix", "read_samples"]
