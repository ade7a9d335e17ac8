FROM python:3.11-slim AS build
# pip's default torch for Linux brings gigabytes of CUDA. Give the address of an index of CPU-only
# builds; PyTorch's "Get Started" page shows it under "CPU".
ARG TORCH_INDEX
RUN python -m venv /opt/gleaner
ENV PATH=/opt/gleaner/bin:$PATH PIP_NO_CACHE_DIR=1
WORKDIR /source
COPY constraints.txt ./
RUN pip install --constraint constraints.txt --no-deps --index-url "${TORCH_INDEX:?set the TORCH_INDEX build argument}" torch
COPY pyproject.toml README.md ./
COPY app app
COPY ml ml
COPY migrations migrations
RUN pip install --constraint constraints.txt . \
 && python -c "import torch; assert torch.version.cuda is None, 'this torch is a CUDA build'"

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
