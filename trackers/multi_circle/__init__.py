"""The multi-circle tracker: one click on a road gives its centreline.

After Tan, Shen and Dai (2021), "Semi-Automatic Extraction of Rural Roads under the Constraint of Combined
Geometric and Texture Features", ISPRS International Journal of Geo-Information 10, 754.
"""

from .tracker import track

__all__ = ["track"]
