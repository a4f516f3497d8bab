"""Names and limits of the exported SavedModels, which the exporter, the server and the clients share."""

#: Takes `image_bytes`, string [N].
ENCODED = "serving_default"
#: Takes `pixels`, uint8 [N, H, W, 3] padded below and on the right, and `sizes`, int32 [N, 2]: height, width.
PIXELS = "pixels"
READER = "reader"
MAX_IMAGES = 32
KEPT_VERSIONS = 2
WARMUP = "assets.extra/tf_serving_warmup_requests"
#: The messages with which a request is refused.
WRONG_COUNT = f"a request holds 1 to {MAX_IMAGES} images"
WRONG_SIZES = "sizes must give each image's height and width within pixels"
WRONG_FORMAT = "image_bytes must hold JPEG or PNG files"
