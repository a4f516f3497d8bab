import shutil

import pytest


@pytest.fixture(scope="session")
def write_model(tmp_path_factory):
    """Writes a tiny SavedModel that gives the same `answer` for every image. Each answer is traced only once."""
    import tensorflow as tf

    specs = tf.TensorSpec([None, None, None, 3], tf.uint8, "pixels"), tf.TensorSpec([None, 2], tf.int32, "sizes")
    originals = {}

    def write(folder, answer):
        def for_each(images):
            return {key: tf.repeat([value], tf.shape(images)[0], axis=0) for key, value in answer.items()}

        if repr(answer) not in originals:
            original = originals[repr(answer)] = tmp_path_factory.mktemp("model")
            serve = tf.function(lambda pixels, sizes: for_each(pixels), autograph=False)
            tf.saved_model.save(tf.Module(), str(original), {"pixels": serve.get_concrete_function(*specs)})
        shutil.copytree(originals[repr(answer)], folder)

    return write
