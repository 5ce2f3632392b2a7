# A Python application behind wif. Before you build: cp node_modules/pulumi-wif/dist/wif.js .
FROM python:3.13-slim-bookworm

# wif is one file, and needs only Node. An image that is based on node can leave out the first line.
COPY --from=node:22-bookworm-slim /usr/local/bin/node /usr/local/bin/node
COPY wif.js /usr/local/bin/wif
RUN chmod 755 /usr/local/bin/wif

RUN pip install --no-cache-dir anthropic openai
WORKDIR /app
COPY app.py /app/app.py

USER nobody
ENTRYPOINT ["wif", "run", "--"]
CMD ["python", "app.py"]
