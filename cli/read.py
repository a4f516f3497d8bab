"""Read the text of images and folders."""

import argparse
from pathlib import Path

from ..serving import files, formats, images
from ..serving.drawing import save_drawn
from ..serving.output import Output
from ..serving.reader import Reader
from ..zoo.errors import SurkhiError
from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT")
    parser.add_argument("--line", action="store_true", help="the images are cropped lines")
    common.add_language(parser, "read only text in these languages")
    common.add_model(parser)
    parser.add_argument("--format", choices=("text", "jsonl", "csv"), help="default: by the ending of -o, else text")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--draw", type=Path, metavar="DIR", help="save each image here with its boxes drawn")


def run(arguments: argparse.Namespace) -> int:
    reader = Reader(languages=arguments.language, models=arguments.model)
    paths, failed = [], False
    for given in arguments.inputs:
        try:
            paths += files.expand(given, images.SUFFIXES)
        except SurkhiError as error:
            common.complain(error)
            failed = True
    target: Path | None = arguments.output
    if target and target.exists() and any(path.exists() and path.samefile(target) for path in paths):
        raise SurkhiError(f"{target}: is an input, and would be overwritten")
    forms = {"text": formats.Text(len(paths) > 1), "jsonl": formats.JsonLines(), "csv": formats.Csv()}
    output = Output(forms.get(arguments.format or (target.suffix[1:].lower() if target else ""), forms["text"]), target)
    try:
        for path in paths:
            try:
                lines = reader.read(path, line=arguments.line)
                output.begin()
                for line in lines:
                    output.write(line)
                if arguments.draw:
                    save_drawn(images.load_image(path), lines, arguments.draw, path.stem)
            except SurkhiError as error:
                common.complain(error)
                failed = True
    finally:
        output.close()
    return int(failed)
