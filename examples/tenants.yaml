# A row for each tenant: does its network survive the loss of any one link?
providers:
  - include: providers.yaml

pipeline:
  transforms:
    - type: ReadEdges
      config:
        paths: examples/tenants.csv
        by: tenant
        error_handling:
          output: errors
    - type: SketchEdges
      input: ReadEdges
      config:
        k: 2
        by: tenant
    - type: Certify
      input: SketchEdges
    - type: ToRows
      input: Certify
      config:
        table: summary
    - type: WriteToParquet
      name: WriteAnswers
      input: ToRows
      config:
        path: answers/tenants
    - type: WriteToParquet
      name: WriteErrors
      input: ReadEdges.errors
      config:
        path: answers/errors
