"""Speaker adaptation for Kaldi GMM-HMM systems.

The names here are the public interface. Each is imported when first used, so that importing the
package is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaldiplug.errors import KaldiplugError as KaldiplugError
    from kaldiplug.pipeline.decode import decode as decode
    from kaldiplug.pipeline.result import DecodeResult as DecodeResult

_MODULES = {
    "KaldiplugError": "errors",
    "decode": "pipeline.decode",
    "DecodeResult": "pipeline.result",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'kaldiplug' has no attribute {name!r}")
    return getattr(importlib.import_module(f"kaldiplug.{_MODULES[name]}"), name)
