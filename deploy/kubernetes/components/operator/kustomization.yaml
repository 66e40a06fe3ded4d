# The Dask operator runs scheduler and workers, and scales the workers. Drivers stay plain Jobs, because nothing
# retries a DaskJob. Do not add a namePrefix: kustomize would not carry it into the custom resources.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

# A step of its own, since kustomize would delete the Deployments before it copies from them.
components:
  - cluster

patches:
  - target: {kind: Deployment|Service, name: betafield-scheduler|betafield-worker}
    patch: |-
      $patch: delete
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: any}
