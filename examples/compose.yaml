# surkhi export --out models
# MODELS=$PWD/models docker compose -f examples/compose.yaml up
services:
  surkhi:
    image: tensorflow/serving:${TF_SERVING_TAG:-2.20.0}
    environment:
      BATCHING: ${BATCHING:-false}
    # The server refuses a batching file while batching is off, and Compose cannot test a value, so a shell does.
    entrypoint:
      - sh
      - -c
      - |
        case "$$BATCHING" in
          true | 1) set -- --enable_batching=true --batching_parameters_file=/models/batching.config "$$@" ;;
          false | 0) ;;
          *) echo "BATCHING must be true or false" >&2; exit 2 ;;
        esac
        exec tensorflow_model_server "$$@"
      - sh
    command:
      - --port=8500
      - --rest_api_port=8501
      - --model_config_file=/models/models.config
      - --model_config_file_poll_wait_seconds=30
    volumes:
      - ${MODELS:?set MODELS to the folder that surkhi export wrote}:/models:ro
    ports:
      - 127.0.0.1:8500:8500 # gRPC
      - 127.0.0.1:8501:8501 # REST
    restart: unless-stopped
