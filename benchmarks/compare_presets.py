"""Whether a new preset is better than an old one, on all the real sets under a folder and their re-encoded copies.

The exit status is 0 if it is better on the TV sets together, is clearly worse on none of them, and loses at most one
point on each set of printed lines. Otherwise it is 1.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import bootstrap
import numpy as np
import real_sets
import surkhi
from real_sets import RealSet, Sample
from surkhi.serving.media.images import load_image
from surkhi.serving.results import CAPTION, Caption, Line
from surkhi.training.datasets.annotations import Label
from surkhi.training.evaluation import metrics, scoring
from surkhi.zoo import presets
from surkhi.zoo.presets import Config

#: What was right, and how much there was.
Count = tuple[int, int]
#: Surkhi is for television, so books and journals do not vote. They may only lose at most so many points.
MAX_PRINTED_LOSS = 1.0
SCORES = {"recogniser": "crr_ws", "detector": "f", "classifier": "f with the right language"}


def characters(pairs: Iterable[tuple[str, str]]) -> Count:
    """The counts behind `crr_ws`, for (read, true) texts."""
    errors = [(metrics.errors(read, true), metrics.errors("", true)) for read, true in pairs]
    return sum(length - wrong for wrong, length in errors), sum(length for _, length in errors)


def is_scored_text(label: Label, language: str) -> bool:
    return label.language == language and label.has_scored_text


def count_frame(config: Config, lines: Sequence[Line], labels: Sequence[Label]) -> Count:
    """One frame's part in the figures of `surkhi evaluate`."""
    if config.role == "recogniser":
        return characters((scoring.reading_of(x, lines), x.text) for x in labels if is_scored_text(x, config.language))
    matches, extra = scoring.matched(lines, labels)
    pairs = [(label, line) for label, line in matches if line]
    hits = sum(config.role == "detector" or label.language in ("", line.language) for label, line in pairs)
    return 2 * hits, len(pairs) + len(extra) + len(matches)


def count_line(config: Config, lines: Sequence[Line], label: Label) -> Count:
    if config.role == "recogniser":
        return characters([(" ".join(map(str, lines)), label.text)])
    return int(any(line.language == label.language for line in lines)), 1


def count_clip(config: Config, captions: Sequence[Caption], sample: Sample) -> Count:
    """A recogniser is scored by the best reading of each item, and other roles by the items that are found."""
    if config.role != "recogniser":
        scores = scoring.score_clips([(captions, [item.timed for item in sample.items])])
        return 2 * scores["found"], scores["items"] + scores["found"] + scores["extra"]
    pairs = []
    for item in (item.timed for item in sample.items if item.language == config.language):
        during = [c.text for c in captions if c.role == CAPTION and c.start < item.end and c.end > item.start]
        pairs.append((min(["", *during], key=lambda text, true=item.text: metrics.errors(text, true)), item.text))
    return characters(pairs)


def scored_samples(found: RealSet, config: Config, limit: int) -> list[Sample]:
    """The samples that say something about a preset, evenly thinned to `limit`. A recurring text counts once."""
    samples = [] if config.role == "detector" and found.kind == "lines" else found.samples
    if config.role == "recogniser" and found.kind == "frames":
        seen, samples = set(), []
        for sample in found.samples:
            new = {x.text: x for x in sample.labels if is_scored_text(x, config.language) and x.text not in seen}
            seen |= set(new)
            samples.append(sample._replace(labels=tuple(new.values())))
    if config.role == "recogniser":
        samples = [sample for sample in samples if config.language in sample.languages]
    count = min(limit, len(samples))
    return [samples[number * len(samples) // count] for number in range(count)]


def count_copies(config: Config, kind: str, sample: Sample, readers: Sequence[surkhi.Reader]) -> Iterator[list[Count]]:
    """Each reader's counts for a sample, and then for each of its copies."""
    if kind == "clips":
        with tempfile.TemporaryDirectory() as scratch:
            for copy in (None, *real_sets.COPIES):
                path = Path(scratch, "copy.mp4") if copy else sample.path
                if copy:
                    real_sets.write_copy_of_clip(sample.path, path, copy)
                yield [count_clip(config, list(reader.read_video(path)), sample) for reader in readers]
        return
    original = load_image(sample.path)
    for copy in (None, *real_sets.COPIES):
        image = real_sets.copy_of_image(original, copy, kind == "lines") if copy else original
        if kind == "lines":
            yield [count_line(config, reader.read(image, line=True), sample.labels[0]) for reader in readers]
        else:
            labels = [replace(x, box=real_sets.copy_of_box(x.box, copy)) if copy else x for x in sample.labels]
            yield [count_frame(config, reader.read(image), labels) for reader in readers]


def count_sets(arguments: argparse.Namespace, config: Config) -> dict[str, np.ndarray]:
    counts = {}
    for found in real_sets.find(arguments.folder, arguments.skip):
        is_wanted = found.kind != "clips" or not arguments.no_clips
        if not is_wanted or not (samples := scored_samples(found, config, arguments.limit)):
            continue
        print(f"reading {len(samples)} of the {len(found.samples)} {found.kind} of {found.name}", file=sys.stderr)
        codes = [config.language] if config.role == "recogniser" and found.kind == "lines" else found.languages
        readers = [
            surkhi.Reader(languages=codes, models=[*arguments.model, preset], backend=arguments.backend)
            for preset in (arguments.old, arguments.new)
        ]
        counts[found.name] = np.array([list(count_copies(config, found.kind, x, readers)) for x in samples])
    return counts


def common_config(old: str, new: str) -> Config:
    first, second = presets.find(old).config, presets.find(new).config
    if first.role not in SCORES or (first.role, first.language) != (second.role, second.language):
        raise surkhi.SurkhiError(f"{old} and {new} must be two detectors, classifiers, or recognisers of one language")
    return first


def row(name: str, found: bootstrap.Difference) -> str:
    scores = {"old": found.first, "new": found.second, "gain": found.second - found.first}
    rounded = {key: round(score, 2) for key, score in scores.items()}
    interval = found.interval and [round(bound, 2) for bound in found.interval]
    return json.dumps({"set": name, "samples": found.samples, **rounded, "interval": interval})


def main(command: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the sets, each a folder with labels.jsonl or labels.tsv")
    parser.add_argument("old", help="the preset to beat: a name or a folder")
    parser.add_argument("new", help="the candidate")
    parser.add_argument("--model", action="append", default=[], metavar="PRESET", help="another role's, for both sides")
    parser.add_argument("--backend", default="onnx", help="as for surkhi read (default: onnx)")
    parser.add_argument("--limit", type=int, default=150, help="the most samples of one set (default: 150)")
    parser.add_argument("--skip", action="append", default=[], metavar="SET", help="a folder to leave out; repeatable")
    parser.add_argument("--printed", action="append", default=[], metavar="SET", help="one of books; repeatable")
    parser.add_argument("--no-clips", action="store_true", help="leave out the sets of clips, which take the longest")
    arguments = parser.parse_args(command)
    try:
        config = common_config(arguments.old, arguments.new)
        counts = count_sets(arguments, config)
    except surkhi.SurkhiError as error:
        parser.error(str(error))
    printed = {name: counts.pop(name) for name in list(counts) if Path(name).parts[0] in arguments.printed}
    if all(len(found) < bootstrap.MIN_SAMPLES for found in counts.values()):
        parser.error(f"{arguments.folder}: no set has {bootstrap.MIN_SAMPLES} samples for these presets")
    comparison = bootstrap.compare(counts)
    books = {name: found for name, found in bootstrap.compare(counts | printed).sets.items() if name in printed}
    for name, found in (*comparison.sets.items(), ("overall", comparison.overall), *books.items()):
        print(row(name, found))
    losing = [name for name, found in books.items() if found.first - found.second > MAX_PRINTED_LOSS]
    passes = comparison.is_better and not losing
    verdict = "better on television, and clearly worse on no set" if passes else "not shown to be better"
    worse = comparison.clearly_worse + losing
    print(json.dumps({"score": SCORES[config.role], "verdict": verdict, "clearly_worse": worse}))
    return 0 if passes else 1


if __name__ == "__main__":
    warnings.simplefilter("ignore", surkhi.SurkhiWarning)  # the reader's advice on single images
    sys.exit(main())
