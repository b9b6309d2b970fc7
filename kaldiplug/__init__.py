"""Speaker adaptation for Kaldi GMM-HMM systems.

The names here are the public interface. Each is imported when first used, so that importing the
package is quick and changes nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kaldiplug.adapt.estimator import Estimator as Estimator
    from kaldiplug.adapt.registry import register as register
    from kaldiplug.adapt.statistics import Statistics as Statistics
    from kaldiplug.adapt.system import Adaptation as Adaptation
    from kaldiplug.adapt.system import System as System
    from kaldiplug.errors import KaldiplugError as KaldiplugError
    from kaldiplug.pipeline.decode import decode as decode
    from kaldiplug.pipeline.decoding.result import DecodeResult as DecodeResult
    from kaldiplug.pipeline.online import OnlineDecoder as OnlineDecoder

_MODULES = {
    "KaldiplugError": "errors",
    "decode": "pipeline.decode",
    "DecodeResult": "pipeline.decoding.result",
    "OnlineDecoder": "pipeline.online",
    # What a new estimator needs.
    "Estimator": "adapt.estimator",
    "register": "adapt.registry",
    "Statistics": "adapt.statistics",
    "System": "adapt.system",
    "Adaptation": "adapt.system",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'kaldiplug' has no attribute {name!r}")
    return getattr(importlib.import_module(f"kaldiplug.{_MODULES[name]}"), name)
