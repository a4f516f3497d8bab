"""From labelled components to a codebook and a hidden Markov model for each cluster."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from sklearn.cluster import MiniBatchKMeans
from tqdm import tqdm

from ...zoo.recognition.ligatures.features import features, measures
from ...zoo.recognition.ligatures.tables import STATES, SYMBOLS, Tables, quantised
from .clustering import clusters
from .rendering import Shape

_MAX_SAMPLES = 120  # of one shape


def _model(sequences: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Baum-Welch, from a start that spreads each sequence evenly over states that only lead onwards."""
    onwards = np.triu(np.ones((STATES, STATES)))
    transitions, emissions = 1e-3 * onwards, np.full((STATES, SYMBOLS), 1e-4)
    for symbols in sequences:
        states = np.linspace(0, STATES - 1, len(symbols)).round().astype(int)
        np.add.at(transitions, (states[:-1], states[1:]), 1)
        np.add.at(emissions, (states, symbols), 1)
    options = {"transmat_prior": 1 + 0.01 * onwards, "emissionprob_prior": 1.0001, "implementation": "scaling"}
    model = CategoricalHMM(STATES, n_features=SYMBOLS, n_iter=4, params="te", init_params="", **options)
    model.startprob_ = np.eye(STATES)[0]
    model.transmat_, model.emissionprob_ = (
        table / table.sum(axis=1, keepdims=True) for table in (transitions, emissions)
    )
    model.fit(np.concatenate(sequences)[:, None], [len(symbols) for symbols in sequences])
    return model.startprob_, model.transmat_, model.emissionprob_


def fit(shapes: Sequence[Shape], entries: dict[tuple[str, str, str], float], base: Tables | None) -> Tables:
    """`entries` gives the log odds of each ligature, body and marks. New models join those of `base`."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # it warns that a dozen samples are few
    named = defaultdict(list)
    for shape in shapes:
        named[shape.name].append(shape)
    groups = [group[:: 1 + len(group) // _MAX_SAMPLES] for group in named.values()]
    windows = [[features(shape.ink) for shape in group] for group in groups]
    if base:
        scale, codebook = base.scale, base.codebook
    else:
        everything = np.vstack([found for group in windows for found in group])
        scale = 1 / (everything.std(axis=0) + 0.05)
        means = MiniBatchKMeans(SYMBOLS, random_state=0, batch_size=4096).fit(everything * scale)
        codebook = np.asarray(means.cluster_centers_)
    rows = []
    for group, found in zip(tqdm(groups, disable=None, leave=False), windows, strict=True):
        # The paper clusters all components and has the clusters corrected by eye. Here the labels are known,
        # and clustering finds the forms that each takes, as when a dot touches the body at small sizes.
        for members in clusters([shape.ink for shape in group]):
            usual = np.mean([measures(group[index].ink, group[index].pen) for index in members], axis=0)
            rows.append(
                (group[0].name, *_model([quantised(found[index], scale, codebook) for index in members]), usual)
            )
    columns = [*map(np.array, zip(*rows, strict=True)), *map(np.array, zip(*entries, strict=True))]
    columns.append(np.array(list(entries.values()), np.float32))
    if base:
        columns = [np.concatenate(pair) for pair in zip(list(vars(base).values())[2:], columns, strict=False)]
    return Tables(scale, codebook, *columns)
