"""A search's hits in a form that holds on any machine. As a script, prints the hits for an index's own texts."""

import json
import sys
from datetime import datetime

import surkhi


def described(hit):
    """The hit's record, with its time free of the time zone, and its picture as a size and each column's shade."""
    time = hit.time and datetime.fromisoformat(hit.time).timestamp()
    shades = hit.picture.mean(axis=(0, 2))[::16].round().tolist()
    return {"record": hit.to_dict() | {"time": time}, "size": list(hit.picture.shape), "shades": shades}


def of_text(text, index):
    return [described(hit) for hit in surkhi.search(f'"{text}"', index) if hit.text == text]


if __name__ == "__main__":
    print(json.dumps([hit for text in sys.argv[2:] for hit in of_text(text, sys.argv[1])]))
