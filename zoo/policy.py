"""How the models' results combine into lines. The reader and the exported `reader` graph share these."""

#: A box is dropped when the classifier gives not-text at least this probability.
NOT_TEXT_PROBABILITY = 0.8
#: Urdu in an upright font looks like Arabic, and a channel is seldom in both. So a line's odds of one against the
#: other are multiplied by those of the frame's other lines, each counting by its length, up to this factor.
MOST_LEAN = 20.0
#: Every language with at least this share of a line's probability gets to read it. The best reading wins,
#: by its confidence times its language's share raised to `SHARE_EXPONENT`.
CONTENDER_SHARE = 0.1
SHARE_EXPONENT = 0.1
#: A detected line is dropped when its reading is less confident than this, or shorter.
LEAST_CONFIDENCE = 0.7
LEAST_LENGTH = 2
