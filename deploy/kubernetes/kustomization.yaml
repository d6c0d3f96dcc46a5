# PostgreSQL, Kafka and the Secret `forespare` are yours to provide: see docs/deployment.md.
# Apply with `kubectl apply --server-side -k`: without it, plant files over 256 KiB are refused.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: forespare
resources:
  - api.yaml
  - stream.yaml
  - relay.yaml
  - policy.yaml
images:
  - name: forespare
    newTag: 0.1.0
configMapGenerator:
  - name: forespare-plant
    files: [plant.toml]
    options:
      # Running pods follow the changed file themselves, and keep the last good one if it is faulty.
      disableNameSuffixHash: true
  - name: forespare-stream  # not shared: `serve` too would become a Kafka worker
    literals:
      - FORESPARE_KAFKA=kafka:9092
  - name: forespare-api
    literals:
      - FORESPARE_ALLOWED_HOSTS=forespare forespare.forespare forespare.forespare.svc forespare.forespare.svc.cluster.local
