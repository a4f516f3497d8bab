"""The roles that a model can play. Everything outside the zoo knows only these."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import tensorflow as tf

from . import metrics, presets, results, samples
from .backbones.normalisation import Normalisation
from .backbones.pretrained import Backbone
from .detection import matching
from .errors import SurkhiError
from .geometry import Box
from .inputs import frame_input, line_input, padded_batch
from .model import ZooModel
from .origin import Origin
from .pixels import as_images
from .presets import Config
from .results import Arrays, Classification, Detection, Recognition
from .segmentation import masks
from .tensors import Tensor, Tensors
from .text import languages
from .text.normalisation import normalise
from .text.scripts import UNKNOWN
from .transfer import inherit

#: Lines that `infer` runs at once. More would mostly add padding.
_INFER_BATCH_SIZE = 8


def _config_like_shipped(model: type[ZooModel], settings: dict[str, Any]) -> Config:
    """Settings that are not given are those of the architecture's shipped preset for the nearest language."""
    shipped = [presets.find(name).config for name in presets.names()]
    shipped = [config for config in shipped if config.architecture == model.architecture]
    style = languages.find(settings["language"]).style if "language" in settings else ""

    def nearness(config: Config) -> tuple[bool, bool]:
        is_same_style = bool(config.language) and languages.find(config.language).style == style
        return config.language == settings.get("language"), is_same_style

    usual = replace(max(shipped, key=nearness), size="small", variant="")
    config = Config.parse(asdict(usual) | settings, Path(model.__name__))
    if len(set(config.labels)) < len(config.labels):
        raise SurkhiError(f"{model.__name__}: 'labels' holds a label twice")
    return config


class Detector(ZooModel):
    """Truth: upright boxes as x, y, width, height. A tilted line has its drop as a fifth number: how much
    lower its right end lies than its left.

    Decoded, for one frame: `boxes` [K, 4] and `scores` [K]; and `drops` [K] if it can tell a tilt.
    """

    role = "detector"
    _is_aligned = True
    _metric = ("f1", "up")

    def __init__(
        self,
        *args: Any,
        size: str = "small",
        variant: str | None = None,
        pixels: int | None = None,
        backbone: Backbone | None = None,
        normalisation: Normalisation | None = None,
        **kwargs: Any,
    ) -> None:
        settings = {"size": size, "variant": variant, "pixels": pixels}
        super().__init__(*args, backbone=backbone, normalisation=normalisation, **settings, **kwargs)

    @classmethod
    def _new_config(cls, settings: dict[str, Any]) -> Config:
        return _config_like_shipped(cls, settings)

    def _targets(self, image: np.ndarray, truth: Sequence[Sequence[float]]) -> Arrays:
        """An empty box is padding. `size` is the frame's height and width, without a batch's padding."""
        boxes = np.array([*(line[:4] for line in truth), (0, 0, 0, 0)], np.float32)
        return {"boxes": boxes, "size": np.array(image.shape[:2], np.int32)}

    def _count_text(self, frame: np.ndarray, boxes: Sequence[Box]) -> int:
        """How many of these boxes hold text. `training.batches` replaces this with a reader, which the zoo lacks."""
        return len(boxes)

    def _metric_counts(self, inputs: Tensors, targets: Tensors, outputs: Tensors) -> Tensor:
        def of_frame(index: Tensor) -> Tensor:
            # Default boxes are the same for every frame, and so have only one row.
            own = {name: values[tf.minimum(index, tf.shape(values)[0] - 1)][None] for name, values in outputs.items()}
            height, width = tf.unstack(targets["size"][index], 2)
            frame = inputs["image"][index, :height, :width]
            return matching.f1_counts(self, frame, own, targets["boxes"][index], self._count_text)

        frames = tf.range(tf.shape(targets["boxes"])[0])
        return tf.map_fn(of_frame, frames, fn_output_signature=tf.TensorSpec([2]))

    def preprocess(self, images: Iterable[Any]) -> Arrays:
        """Scale frames as the detector sees them, and pad them to one size. The result is the model's input.

        >>> zoo.EAST().preprocess([frame])["image"].shape
        (1, 544, 960, 3)
        """
        return {"image": padded_batch([frame_input(image, self.config) for image in as_images(images)])}

    def infer(self, images: Iterable[Any]) -> list[Detection]:
        """Find the lines of text in frames, which are RGB or grey arrays of any size.

            >>> [found] = zoo.EAST.from_preset("east").infer([frame])
            >>> found.boxes.shape[1], len(found.scores) == len(found.boxes)
            (4, True)

        Each of the `boxes` is x, y, width and height in the frame's own pixels.
        """
        detections = []
        for frame in as_images(images):
            image = frame_input(frame, self.config)
            found = results.in_frame(self._run({"image": image[None]}), image, frame)
            detections.append(Detection(found["boxes"], found["scores"]))
        return detections


class LineModel(ZooModel):
    """Takes grey lines padded on the right, with their true widths. Padding never changes a result."""

    def preprocess(self, images: Iterable[Any]) -> Arrays:
        """Make lines grey and of the model's height, and pad them to one width. The result is the model's input.

        >>> inputs = zoo.UrduNet(language="en").preprocess([line, line[:, :90]])
        >>> inputs["image"].shape[:2], inputs["width"].shape
        ((2, 32), (2,))
        """
        lines = [line_input(image, self.config) for image in as_images(images)]
        return {"image": padded_batch(lines), "width": np.array([line.shape[1] for line in lines], np.int32)}

    def _decode_each(self, images: Iterable[Any]) -> Iterator[tuple[np.ndarray, Arrays]]:
        """Each image in RGB, with its decoded arrays and the `width` at which the model saw it."""
        pending = as_images(images)
        while batch := list(islice(pending, _INFER_BATCH_SIZE)):
            inputs = self.preprocess(batch)
            decoded = self._run(inputs) | {"width": inputs["width"]}
            for index, image in enumerate(batch):
                yield image, {name: values[index] for name, values in decoded.items()}


class Classifier(LineModel):
    """Truth: one of the config's labels. Decoded: `probabilities` [N, labels]."""

    role = "classifier"
    _compared = ("label", "logits")
    _metric = ("accuracy", "up")
    _is_metric_cheap = True

    def __init__(
        self,
        *args: Any,
        labels: Sequence[str] | None = None,
        size: str = "small",
        height: int | None = None,
        stretch: float | None = None,
        backbone: Backbone | None = None,
        normalisation: Normalisation | None = None,
        **kwargs: Any,
    ) -> None:
        settings = {"labels": labels, "size": size, "height": height, "stretch": stretch}
        super().__init__(*args, backbone=backbone, normalisation=normalisation, **settings, **kwargs)

    @classmethod
    def _new_config(cls, settings: dict[str, Any]) -> Config:
        return _config_like_shipped(cls, settings)

    def _targets(self, image: np.ndarray, truth: str) -> Arrays:
        return {"label": np.array(self.config.labels.index(truth), np.int32)}

    def _metric_counts(self, inputs: Tensors, targets: Tensors, outputs: Tensors) -> Tensor:
        is_right = tf.equal(tf.argmax(outputs["logits"], 1, output_type=tf.int32), targets["label"])
        return tf.cast(tf.stack([is_right, tf.ones_like(is_right)], 1), tf.float32)

    def infer(self, images: Iterable[Any]) -> list[Classification]:
        """Name the language of cropped lines, which are RGB or grey arrays of any size.

            >>> zoo.ScriptVGG.from_preset("script-vgg").infer([line])[0].label
            'en'

        A result's `probabilities` are in the order of `config.labels`.
        """
        rows = (decoded["probabilities"] for _, decoded in self._decode_each(images))
        return [Classification(self.config.labels[row.argmax()], row) for row in rows]


class Recogniser(LineModel):
    """Truth, once prepared: text in display order.

    Decoded: `labels` [N, T] from left to right, each 0 for nothing or one more than an index into
    the config's labels; and `confidences` [N].
    """

    role = "recogniser"
    _compared = ("labels", "logits")
    _metric = ("cer", "down")
    #: Whether a new model gets the class for signs outside its alphabet.
    _has_unknown_class: ClassVar[bool] = False
    _default_language: ClassVar[str] = "ur"
    #: The variants that decode with a language model.
    _language_model_variants: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        *args: Any,
        language: str | os.PathLike[str] | None = None,
        labels: Sequence[str] | None = None,
        size: str = "small",
        variant: str | None = None,
        height: int | None = None,
        stretch: float | None = None,
        binarise: bool | None = None,
        **kwargs: Any,
    ) -> None:
        settings = {"language": language, "labels": labels, "size": size, "variant": variant}
        super().__init__(*args, height=height, stretch=stretch, binarise=binarise, **settings, **kwargs)

    @classmethod
    def _new_config(cls, settings: dict[str, Any]) -> Config:
        language = languages.find_or_declare(settings.get("language", cls._default_language))
        labels = list(settings.get("labels", language.alphabet + UNKNOWN * cls._has_unknown_class))
        if " " not in labels or any(len(label) != 1 for label in labels):
            raise SurkhiError(f"{cls.__name__}: 'labels' must be single characters, and one of them the space")
        return _config_like_shipped(cls, settings | {"language": language.code, "labels": labels})

    @property
    def _classes(self) -> Sequence[Any]:
        return ("", *self.config.labels)

    def _label_numbers(self, displayed: str) -> np.ndarray:
        return np.array([self.config.labels.index(character) + 1 for character in displayed], np.int32)

    def _targets(self, image: np.ndarray, truth: Any) -> Arrays:
        """The loss compares `labels`, and the metric `text`. They differ where classes are not characters."""
        return dict.fromkeys(("labels", "text"), self._label_numbers(truth))

    def _metric_counts(self, inputs: Tensors, targets: Tensors, outputs: Tensors) -> Tensor:
        return metrics.character_errors(self.decode(outputs)["labels"], targets["text"], self.config)

    def _calibrate(self, texts: Iterable[str], prepared: Iterable[samples.Sample]) -> None:
        """Fit whatever is not learnt by gradients. Both arguments are lazy, and may be left unread."""

    def calibrate(self, texts: Iterable[str], dataset: Iterable[Any] = ()) -> None:
        """Fit the parts that gradients do not train. Call it after `fit`.

            >>> model = zoo.UrduNet.from_preset("urdunet-en")
            >>> model.calibrate(["Floods in Gilgit-Baltistan", "Talks resume in Muzaffarabad"])

        A language model blends `texts` into what it knows. The syntax model of a segmenter replaces its word list
        with their words, and learns its prototypes from `dataset`, which holds images with texts and masks.
        A model that has neither part does not change.
        """
        if isinstance(texts, str):
            raise SurkhiError("calibrate takes a list of texts, not one text")
        normalised = (normalise(samples.as_text(text), self.config.language) for text in texts)
        self._calibrate(normalised, (samples.prepare(*sample, self.config) for sample in samples.each(dataset)))

    def with_characters(self, characters: Iterable[str]) -> Self:
        """Return a copy of the model whose alphabet also has these characters.

            >>> model = zoo.UrduNet.from_preset("urdunet-en").with_characters("þð")
            >>> model.config.labels[-2:]
            ('ð', 'þ')

        `characters` is a string or many strings. The copy keeps the trained weights and the frozen layers, and is
        not compiled. It learns the new characters in `fit`.
        """
        given = {character for text in characters for character in normalise(text, self.config.language)}
        labels = [*self.config.labels, *sorted(given - set(self.config.labels))]
        copy = self._rebuilt(replace(self.config, labels=tuple(labels)), self.dtype_policy)
        inherit(copy, self)
        copy._origin = Origin(self._origin.parent)
        return copy

    def infer(self, images: Iterable[Any]) -> list[Recognition]:
        """Read cropped lines, which are RGB or grey arrays of any size.

            >>> zoo.UrduNet.from_preset("urdunet-en").infer([line])[0].text
            'Winter rain reaches the coast'

        A result has `text` in logical order and a `confidence` from 0 to 1. From a segmenter it also has
        `characters`, each with its box and mask in the image's own pixels.
        """
        return [self._recognition(image, decoded) for image, decoded in self._decode_each(images)]

    def _recognition(self, image: np.ndarray, decoded: Arrays) -> Recognition:
        characters = ()
        if "segments" in decoded:
            segments = decoded["segments"][:, : decoded["width"]].astype(np.uint16)
            segments = masks.resized(segments, image.shape[1], image.shape[0])
            characters = results.characters_of(results.glyphs_of(decoded["labels"], self.config), segments)
        return Recognition(results.text_of(decoded["labels"], self.config), float(decoded["confidences"]), characters)


class Spacer(ZooModel):
    """Takes a text without spaces as an image of one row, from `inputs.text_input`. Truth: the text with them.

    Decoded: `spaces` [N, T], the probability that a space follows each character.
    """

    role = "spacer"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
