"""A backbone's layers as the JSON in a preset's config. That may come from a stranger, so it is checked before use."""

import json
import math
from functools import lru_cache
from typing import Any

import keras

from .. import keras_internals
from ..errors import SurkhiError
from ..extras import import_quietly, require
from . import pretrained

#: The largest ConvNeXt of `keras.applications` has 350 million.
_MAX_PARAMETERS = 400_000_000
#: The largest feature map may have so many numbers for each pixel of the picture. VGG's has 64.
_MAX_VALUES_PER_PIXEL = 256

#: For each library, the classes that a description may name. None of them runs code from its settings or opens a file.
_ALLOWED = {
    "keras": """
        Functional Sequential InputLayer DTypePolicy FloatDTypePolicy Identity
        Conv2D DepthwiseConv2D SeparableConv2D Conv2DTranspose Dense EinsumDense MultiHeadAttention
        BatchNormalization GroupNormalization LayerNormalization RMSNormalization UnitNormalization
        Normalization Rescaling Activation ELU LeakyReLU PReLU ReLU Softmax
        AveragePooling2D MaxPooling2D GlobalAveragePooling2D GlobalMaxPooling2D
        Cropping2D ZeroPadding2D UpSampling2D Resizing Reshape Permute Flatten
        Dropout SpatialDropout2D AlphaDropout GaussianDropout GaussianNoise
        RandomBrightness RandomContrast RandomFlip RandomRotation RandomTranslation RandomZoom
        Add Subtract Multiply Divide TrueDivide Average Maximum Minimum Concatenate Mean
        Cast ExpandDims GetItem Pad Split Squeeze Transpose Gelu HardSigmoid HardSilu Relu Relu6 Sigmoid Silu Tanh
        CustomScaleLayer LayerScale StochasticDepth
        Constant Zeros Ones Orthogonal RandomNormal RandomUniform TruncatedNormal VarianceScaling
        GlorotNormal GlorotUniform HeNormal HeUniform LecunNormal LecunUniform
        L1 L2 L1L2 MaxNorm MinMaxNorm NonNeg UnitNorm
    """,
    "keras_cv": """
        FusedMBConvBlock MBConvBlock SqueezeAndExcite2D HardSigmoidActivation CrossStagePartial
        DropPath StochasticDepth OverlappingPatchingAndEmbedding HierarchicalTransformerEncoder
    """,
    "keras_hub": """
        CBABlock FusedMBConvBlock MBConvBlock SqueezeAndExcite2D
        ConvBnActBlock DepthwiseConvBlock InvertedResidualBlock
    """,
    "surkhi": "PadToStride ScalePixels",
}
#: How Keras writes tensors and Python's own values.
_PLAIN_VALUES = ("__keras_tensor__", "__tuple__", "__numpy__", "__slice__", "__ellipsis__")


def _without_training_state(settings: dict[str, Any]) -> dict[str, Any]:
    """Drop a layer's precision and whether it is frozen, which are for the model that holds it to decide."""
    if isinstance(settings.get("dtype"), dict):
        del settings["dtype"]
    if "trainable" in settings:
        settings["trainable"] = True
    return settings


def to_json(extractor: keras.Model) -> str:
    """The extractor's layers without their weights."""
    description = json.loads(extractor.to_json(), object_hook=_without_training_state)
    return json.dumps(description, separators=(",", ":"))


def import_libraries(description: str) -> None:
    """KerasCV and KerasHub register their layers with Keras when they are imported."""
    if '"keras_cv' in description:
        import_quietly("keras_cv")
    if '"keras_hub' in description:
        require("keras_hub", extra="backbones")
        import_quietly("keras_hub")


def _library_of(module: Any) -> str:
    return str(module).partition(".")[0]


def _is_allowed(entry: dict[str, Any]) -> bool:
    """Keras looks for a registered object first, and imports from the named module only if there is none."""
    name, registered_name = entry["class_name"], entry.get("registered_name")
    if name in _PLAIN_VALUES:
        return True
    if name == "function":
        name = entry["config"]
        is_activation = name in keras.activations.__dict__ and name not in ("get", "serialize", "deserialize")
        is_from_keras = entry.get("module") in ("builtins", "keras.activations") and is_activation
        return is_from_keras or _is_users_own(keras.saving.get_registered_object(name))
    if registered := keras.saving.get_registered_object(registered_name or ""):
        allowed = _ALLOWED.get(_library_of(registered.__module__), "").split()
        return _is_users_own(registered) or getattr(registered, "__name__", "") in allowed
    return registered_name in (None, name) and name in _ALLOWED.get(_library_of(entry.get("module")), "").split()


def _is_users_own(registered: Any) -> bool:
    """Whether the running program has registered this itself."""
    return registered is not None and _library_of(registered.__module__) not in _ALLOWED


def _checked_entry(entry: dict[str, Any]) -> dict[str, Any]:
    if "class_name" in entry and not _is_allowed(entry):
        named = f"{entry.get('module')}.{entry['config' if entry['class_name'] == 'function' else 'class_name']}"
        raise SurkhiError(
            f"the model's backbone uses {named[:100]}, which is refused because it is not a known layer. "
            "If it is your own, register it with keras.saving.register_keras_serializable before loading"
        )
    return entry


def _built(description: str) -> Any:
    layers = json.loads(description, object_hook=_checked_entry)
    extractor = keras.saving.deserialize_keras_object(layers, safe_mode=True)
    if not isinstance(extractor, keras.Model):
        raise ValueError("it is not a model")
    return extractor


@lru_cache(maxsize=1)  # saving and exporting build one model several times
def _check_size(description: str) -> None:
    with keras_internals.without_values():
        extractor = _built(description)
        parameters = sum(math.prod(weight.shape) for weight in extractor.weights)
        if parameters > _MAX_PARAMETERS:
            raise SurkhiError(f"the model's backbone has {parameters:,} parameters; the limit is {_MAX_PARAMETERS:,}")
        if pretrained.values_per_pixel(extractor) > _MAX_VALUES_PER_PIXEL:
            raise SurkhiError(f"the model's backbone has a map of over {_MAX_VALUES_PER_PIXEL} numbers for each pixel")


def from_json(description: str) -> keras.Model:
    import_libraries(description)
    try:
        _check_size(description)
        return _built(description)
    except SurkhiError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        cause = str(error).partition("Full object config")[0].strip().splitlines()[-1][:200]
        raise SurkhiError(f"this Keras cannot build the model's backbone ({cause})") from error
