import csv
import io
import json
import re
import signal
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from html.parser import HTMLParser

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi import Box, Caption
from surkhi.serving.output import formats
from surkhi.serving.output.report import Report
from surkhi.serving.output.writer import Output

HOSTILE = '<script>alert(1)</script> & "x" {\\an8} --> <b>'


def caption(text, start=1.0, language="en", source="a.mp4"):
    picture = np.zeros((20, 90), np.uint8)
    return Caption(source, text, language, 0.9, Box(1, 2, 3, 4), start, start + 3661.5, "static", picture=picture)


@given(st.text("=+-@ \t\r,;\"'a1ب", max_size=6))
def test_no_csv_cell_is_a_formula(text):
    [row] = csv.reader(io.StringIO(formats.Csv().record(caption(text, source=text), 1), newline=""))
    for cell in row[:2]:
        assert cell in (text, f"'{text}")
        assert not cell.lstrip(" ").startswith(("=", "+", "-", "@")) and not cell.startswith(("\t", "\r"))


@pytest.mark.parametrize(("form", "suffix"), [(formats.Srt, "srt"), (formats.Vtt, "vtt")])
def test_a_player_reads_the_cues_in_order_as_plain_text(tmp_path, form, suffix):
    path = tmp_path / f"a.{suffix}"
    with closing(Output(form(), path)) as output:
        output.write(caption(HOSTILE, 5))
        output.write(caption("24 گھنٹے!", 2, "ur"))
    with av.open(path) as container:
        cues = [
            (float(p.pts * p.time_base), float(p.duration * p.time_base), bytes(p).decode())
            for p in container.demux()
            if p.size
        ]
    assert [cue[:2] for cue in cues] == [(2, 3661.5), (5, 3661.5)]
    assert cues[0][2] == "\u200f\u202b24 گھنٹے!\u202c"
    assert "script" in cues[1][2] and not set("<>") & set(cues[1][2])
    assert path.read_text("utf-8").index("گھنٹے") < path.read_text("utf-8").index("script")


def test_the_report_escapes_text_and_embeds_its_pictures():
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed(Report().header() + Report().record(caption(HOSTILE, source=HOSTILE), 1))
    assert texts.count(HOSTILE) == 2
    assert not {"script", "b", "link"} & {name for name, _ in tags}
    assert [dict(more)["src"][:23] for name, more in tags if name == "img"] == ["data:image/jpeg;base64,"]


def test_the_format_follows_the_name_of_the_file(cli, frame, tmp_path):
    assert cli("read", frame, "-o", tmp_path / "a.CSV")[0] == 0
    assert (tmp_path / "a.CSV").read_bytes().startswith(b'\xef\xbb\xbf"source","text"')
    status, _, errors = cli("read", frame, "-o", tmp_path / "a.srt")
    assert (status, "one recording" in errors) == (1, True)


def command_after(setup):
    """A `preexec_fn` would fork this process, and the child can abort if an earlier test has left gRPC running."""
    return [sys.executable, "-B", "-c", f"{setup}; import runpy; runpy.run_module('surkhi', run_name='__main__')"]


def test_a_full_disk_leaves_whole_records(clip, tmp_path):
    out = tmp_path / "a.jsonl"
    command = command_after("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (700, 700))")
    done = subprocess.run([*command, "read", clip, "-o", out], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n"), str(out) in done.stderr) == (1, 1, True)
    assert [json.loads(row)["text"] for row in out.read_text("utf-8").splitlines()]


@pytest.mark.slow
def test_captions_stream_and_survive_ctrl_c(clip):
    # A shell's background jobs ignore the signal, and pass that on.
    command = command_after("import signal; signal.signal(signal.SIGINT, signal.default_int_handler)")
    arguments = [*command, "read", *[clip] * 9, "--format", "jsonl"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(arguments, **pipes) as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest, errors = process.communicate()
    assert (process.returncode, errors) == (130, b"surkhi: interrupted\n")
    assert 0 < len([json.loads(row) for row in (first + rest).splitlines()]) < 40


@pytest.mark.parametrize("form", [formats.JsonLines, formats.Csv, Report, lambda: formats.Text(named=True)])
def test_a_file_has_each_sources_captions_in_the_order_of_their_start(tmp_path, form):
    given = [("b.mp4", 0, 9, "fourth"), ("b.mp4", 1, 2, "first"), ("b.mp4", 1, 1.9, "second"), ("b.mp4", 2, 2, "third")]
    with closing(Output(form(), tmp_path / "out", by_start=True)) as output:
        for source, block, start, text in [*given, ("a.mp4", 0, 0, "fifth")]:
            output.write(replace(caption(text, start, source=source), block=block))
    order = ["first", "second", "third", "fourth", "fifth"]
    assert re.findall("|".join(order), (tmp_path / "out").read_text("utf-8")) == order


def test_so_has_standard_output_that_goes_to_a_file(tmp_path, monkeypatch):
    with (tmp_path / "out").open("w") as file:
        monkeypatch.setattr("sys.stdout", file)
        with closing(Output(formats.Text(named=False), None, by_start=True)) as output:
            output.write(caption("later", 5))
            output.write(caption("earlier", 2))
    assert (tmp_path / "out").read_text().split()[2::3] == ["earlier", "later"]


def test_a_language_that_is_unknown_here_takes_its_direction_from_the_text():
    line = caption("خەۋەرلەر 24", language="ug")
    assert 'dir="rtl"' in Report().record(line, 1) and "\u202b" in formats.Srt().record(line, 1)
