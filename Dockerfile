FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY service service
COPY client client
COPY migrations migrations
RUN python -m venv /opt/asktell && /opt/asktell/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home asktell && install -d -o asktell /data
COPY --from=build /opt/asktell /opt/asktell
ENV PATH=/opt/asktell/bin:$PATH
USER 10001
# Without ASKTELL_DATABASE, the studies are in /data/asktell.db.
WORKDIR /data
VOLUME /data
EXPOSE 8000
# The empty ProxyHandler makes it ignore HTTP_PROXY, which Docker may set in every container.
HEALTHCHECK --interval=10s --timeout=15s --start-period=30s \
    CMD ["python", "-c", "from urllib.request import ProxyHandler, build_opener; build_opener(ProxyHandler({})).open('http://127.0.0.1:8000/health?ready=true')"]
CMD ["asktell", "serve", "--host", "0.0.0.0"]
