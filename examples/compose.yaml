# surkhi export --out models
# MODELS=$PWD/models docker compose -f examples/compose.yaml up
services:
  surkhi:
    image: tensorflow/serving:${TF_SERVING_TAG:-latest}
    command:
      - --model_config_file=/models/models.config
      - --model_config_file_poll_wait_seconds=30
      - --enable_batching=${BATCHING:-false}
      - --batching_parameters_file=${BATCHING:+/models/batching.config}
    volumes:
      - ${MODELS:?set MODELS to the folder that surkhi export wrote}:/models:ro
    ports:
      - 127.0.0.1:8500:8500 # gRPC
      - 127.0.0.1:8501:8501 # REST
    restart: unless-stopped
