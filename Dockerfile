# docker build -t surkhi .
# docker run --rm -p 127.0.0.1:8500:8500 -p 127.0.0.1:8501:8501 surkhi
FROM python:3.11-slim

COPY . /tmp/surkhi
RUN pip install --no-cache-dir --constraint /tmp/surkhi/constraints.txt "/tmp/surkhi[serve]" && rm -r /tmp/surkhi

USER nobody
EXPOSE 8500 8501
HEALTHCHECK CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8501/v1/models/reader')"]
ENTRYPOINT ["surkhi", "serve", "--host", "0.0.0.0"]
