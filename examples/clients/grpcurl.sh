#!/bin/sh
# Read an image or a video with grpcurl, which asks the server for its messages: grpcurl.sh HOST:PORT FILE
# The texts of an image come back in base64, because TensorFlow's strings are bytes.
set -eu
[ -r "$2" ] || { echo "cannot read $2" >&2; exit 1; }
case "$2" in
  *.jpg | *.jpeg | *.png)
    image='{"dtype": "DT_STRING", "tensor_shape": {"dim": [{"size": 1}]}, "string_val": ["%s"]}'
    printf "{\"model_spec\": {\"name\": \"reader\"}, \"inputs\": {\"image_bytes\": $image}}" "$(base64 <"$2" | tr -d '\n')" |
      grpcurl -plaintext -d @ "$1" tensorflow.serving.PredictionService/Predict
    ;;
  *)
    {
      echo '{"options": {"join": true}}'
      base64 <"$2" | tr -d '\n' | fold -w 65536 | sed 's/.*/{"data": "&"}/'
    } | grpcurl -plaintext -d @ "$1" surkhi.v1.Reader/ReadVideo
    ;;
esac
