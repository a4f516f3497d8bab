#!/bin/sh
# Read an image through TF Serving's REST port: curl.sh HOST:PORT IMAGE
printf '{"instances": [{"b64": "%s"}]}' "$(base64 < "$2" | tr -d '\n')" |
  curl --silent --show-error --fail-with-body --data-binary @- "http://$1/v1/models/reader:predict"
