# Needs the secret procura-owner, with PROCURA_DATABASE_URL. Run it to completion before the servers are applied.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: procura
resources: [job.yaml]
images:
  - { name: procura, newName: registry.example.com/procura, newTag: 0.1.0 }
