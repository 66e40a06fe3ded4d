# A cluster on one machine. No port is published, and the network has no way out. See docs/kubernetes.md.
name: betafield

x-container: &container
  image: betafield:local
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: kubernetes/base/dask.env
  tmpfs: [/tmp]
  secrets:
    - {source: ca, target: /tls/ca.crt}
    - {source: certificate, target: /tls/tls.crt}
    - {source: key, target: /tls/tls.key}
  volumes: ["cache:/cache"]

x-driver: &driver
  <<: *container
  profiles: [drivers]
  depends_on: [worker]
  volumes:
    - cache:/cache
    - results:/results
    - ${STUDY_FOLDER:-./kubernetes/base}:/study:ro

services:
  betafield-scheduler:
    <<: *container
    command: [dask, scheduler, --protocol=tls, --host=0.0.0.0, --port=8786, --no-dashboard,
              "--dashboard-address=127.0.0.1:8787"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]
      interval: 10s
      start_period: 60s

  worker:
    <<: *container
    command: [dask, worker, --no-nanny, --nthreads=1, --memory-limit=0, --interface=eth0, --worker-port=8788,
              --death-timeout=300, --no-dashboard, "--dashboard-address=127.0.0.1:8789"]
    # A worker that loses its scheduler exits with 0, so on-failure would not bring it back.
    restart: unless-stopped
    depends_on:
      betafield-scheduler: {condition: service_healthy}
    deploy:
      replicas: 2
      resources:
        limits: {memory: 2G}

  sweep:
    <<: *driver
    command: [betafield, run, /study/study.yaml, --out=/results/sweep.zarr, --wait=600]

  verify:
    <<: *driver
    command: [betafield, verify, --history=/results/history.zarr, --junit=/results/verify.xml,
              --json=/results/verify.json, --wait=600, --allow-commands]

networks:
  default: {internal: true}

volumes:
  cache:
  results:

secrets:
  ca: {file: tls/ca.crt}
  certificate: {file: tls/tls.crt}
  key: {file: tls/tls.key}
