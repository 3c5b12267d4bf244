# kcert's transforms for Beam YAML. kcert must be installed where the pipeline is built and run.
- type: python
  config: {}
  transforms:
    ReadEdges: kcert.beam_yaml.read_edges
    SketchEdges: kcert.beam_yaml.sketch_edges
    CertifyEvery: kcert.beam_yaml.certify_every
    Certify: kcert.transforms.Certify
    ToRows: kcert.transforms.ToRows
    WriteCertificate: kcert.io.WriteCertificate
    WriteSketch: kcert.io.WriteSketch
