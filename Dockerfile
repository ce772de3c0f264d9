# The HTTP service. Untried: no Docker engine has built this file yet.
FROM python:3.12-slim
COPY pyproject.toml README.md LICENSE /source/
COPY magdb /source/magdb
COPY cypher /source/cypher
RUN pip install --no-cache-dir "/source[web]" && useradd --create-home magdb
USER magdb
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health')"]
CMD ["magdb", "serve", "--host", "0.0.0.0"]
