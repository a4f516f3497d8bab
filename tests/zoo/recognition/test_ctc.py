import numpy as np
import tensorflow as tf
from surkhi.zoo.recognition import ctc


def test_a_character_that_is_ruled_out_has_a_finite_loss_and_is_still_learnt():
    logits = tf.Variable(np.tile(np.float32([0, 0, -500]), (1, 6, 1)))
    with tf.GradientTape() as tape:
        loss = ctc.loss(tf.constant([[1, 2]]), logits, tf.constant([6]))
    assert np.isfinite(loss)
    assert tape.gradient(loss, logits).numpy()[..., 2].sum() < -0.3
