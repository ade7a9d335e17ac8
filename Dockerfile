FROM python:3.11-slim AS build
# Optional: mirrors of PyPI, and of PyTorch's CPU index.
ARG PIP_INDEX_URL
ARG TORCH_INDEX
ENV PIP_NO_CACHE_DIR=1
WORKDIR /source
COPY constraints.txt ./
COPY bootstrap bootstrap
# torch alone, so that its layer outlasts changes to the source.
RUN python -m bootstrap --venv /opt/gleaner
COPY pyproject.toml README.md ./
COPY app app
COPY ml ml
COPY migrations migrations
RUN python -m bootstrap --venv /opt/gleaner . \
 && /opt/gleaner/bin/python -c "import torch; assert torch.version.cuda is None, 'this torch is a CUDA build'"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home gleaner && install -d -o gleaner /data
COPY --from=build /opt/gleaner /opt/gleaner
ENV PATH=/opt/gleaner/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["gleaner"]
CMD ["serve", "--host", "0.0.0.0"]
