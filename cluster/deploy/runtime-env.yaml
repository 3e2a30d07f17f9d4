# From the root of a checkout:
#   ray job submit --runtime-env cluster/deploy/runtime-env.yaml -- python -m jobs track ...

# Carries the code, the shipped weights, and your detector and weights in local/. What .gitignore names stays behind.
working_dir: .
excludes: [/.git, /benchmarks, /docs, /tests]

# Each node installs what it lacks; add your detector's needs. Ray is left out, since it must stay the cluster's own.
pip:
  - av>=18
  - fsspec>=2024.10
  - motmetrics>=1.4
  - numba>=0.61
  - numpy>=2.0
  - opencv-python-headless>=4.10
  - optuna>=4
  - pillow>=10
  - pyarrow>=18
  - pyyaml>=6
  - safetensors>=0.4
  - scipy>=1.13
  - torch>=2.4
  - tqdm>=4.66
  - typer>=0.15
  # the extra `s3`
  - s3fs>=2024.10
  # the extra `detect`
  - timm>=1.0
  - torchvision>=0.19
  - transformers>=5
  # the extra `fast`
  - filelock>=3.16
  - onnx>=1.18
  - onnxscript>=0.5
  - openvino>=2026.0
  - platformdirs>=4
  - torch>=2.9
  # the extra `onnx`; on GPUs, put onnxruntime-gpu in its place. For a .pt file, add ultralytics, which is AGPL.
  - onnxruntime>=1.20

config:
  setup_timeout_seconds: 1800 # torch with its CUDA libraries is several GB
