# Needs the secret procura-server, with PROCURA_DATABASE_URL, PROCURA_MASTER_KEY and PROCURA_AMQP_URL.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: procura
resources: [api.yaml, workers.yaml]
images:
  - { name: procura, newName: registry.example.com/procura, newTag: 0.1.0 }
configMapGenerator:
  - name: procura-config
    files: [procura.toml]
  - name: procura-environment
    literals: ["PROCURA_PUBLIC_URL=https://auth.example.com"]
