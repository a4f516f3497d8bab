"""Fine-tune UrduNet with model.fit, and read frames with it: finetune_keras.py TRAIN TEST FRAMES [STEPS]"""

# pyright: reportArgumentType=false
import sys

import keras
from surkhi import Reader, export, training, zoo

train, test, frames, steps = *sys.argv[1:4], int(sys.argv[4]) if sys.argv[4:] else 900
model = zoo.UrduNet.from_preset("urdunet-ur")
lines, held_out = training.labelled(train, model), training.labelled(test, model)
texts = [text.decode() for _, text in lines.as_numpy_iterator()]
model = model.with_characters(texts + [text.decode() for _, text in held_out.as_numpy_iterator()])

model.compile(keras.optimizers.Adam(keras.optimizers.schedules.CosineDecay(7e-4, steps)))
model.fit(training.batches(lines.shuffle(len(texts)).repeat(), model, batch_size=12), steps_per_epoch=steps)
model.calibrate(texts)
model.evaluate(training.batches(held_out, model))

model.save("my-urdu.keras")
model = keras.models.load_model("my-urdu.keras")
for line in Reader(models=[model]).read(frames):
    print(line.source, line.text)
export.to_preset(model, "my-urdu")
