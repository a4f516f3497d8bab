"""How well the words' confidences point to errors in real lines: word_confidence.py LINES LANGUAGE [PRESET...]

LINES is a folder with labels.tsv. Spaces are not compared.
"""

import json
import sys
from pathlib import Path

import numpy as np
import surkhi
from surkhi.training.evaluation import metrics
from surkhi.zoo.text.words import DOUBTFUL

folder, language, *models = sys.argv[1:]
reader = surkhi.Reader(languages=[language], models=models)
readings = []
for row in Path(folder, "labels.tsv").read_text("utf-8").splitlines():
    name, label = row.split("\t")
    readings += [(line, label) for line in reader.read(Path(folder, name), line=True, words=True)]
is_right = np.array([not metrics.errors(line.text, label) for line, label in readings])
worst_words = np.array([min(word.confidence for word in line.words) for line, _ in readings])
line_confidences = np.array([line.confidence for line, _ in readings])


def ranked_right(confidences: np.ndarray) -> float:
    """Of all pairs of a right and a wrong line, the percentage in which the wrong one is the less confident."""
    return round(100 * float(np.mean(confidences[~is_right][:, None] < confidences[is_right])), 1)


figures = {
    "right_lines": int(is_right.sum()),
    "wrong_lines": int((~is_right).sum()),
    "pairs_by_worst_word": ranked_right(worst_words),
    "pairs_by_line": ranked_right(line_confidences),
    "wrong_lines_marked": round(100 * float(np.mean(worst_words[~is_right] < DOUBTFUL)), 1),
    "right_lines_marked": round(100 * float(np.mean(worst_words[is_right] < DOUBTFUL)), 1),
}
print(json.dumps(figures))
