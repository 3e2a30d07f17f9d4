site_name: trackfleet
site_description: Batch multi-object tracking on Ray
strict: true

theme:
  name: material
  font: false # The site loads nothing from another host.
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Overview: index.md
  - Quick start: quick-start.md
  - Guides:
      - Tracking videos: guides/videos.md
      - Choosing a detector: guides/detectors.md
      - Cutting the cost: guides/cost.md
      - Tracking and scoring detections: guides/detections.md
      - Running on a cluster: guides/cluster.md
      - Relabelling a dataset: guides/relabelling.md
      - Tracking through your labels: guides/labels.md
      - Importing and converting: guides/importing.md
      - Auditing labels: guides/audit.md
      - From a notebook or a pipeline: guides/python.md
      - Asking questions of tracks: guides/questions.md
      - Sweeps: guides/sweeps.md
      - Running your own tracker: guides/own-trackers.md
      - Training: guides/training.md
      - Live streams: guides/streams.md
  - Reference:
      - Commands: reference/commands.md
      - Python API: reference/python.md
      - Input and export formats: reference/formats.md
      - Stored formats: reference/run-folder.md
      - Scoring: reference/scoring.md
      - Settings: reference/settings.md
      - Glossary: reference/glossary.md
  - Methods:
      - Choosing a method: methods/index.md
      - crf-rnn: methods/crf-rnn.md
      - mht-blstm: methods/mht-blstm.md
      - Online methods: methods/online.md
      - Points: methods/points.md
  - Benchmarks:
      - Accuracy: benchmarks/accuracy.md
      - Cost against accuracy: benchmarks/cost.md
      - Speed: benchmarks/speed.md
      - What pixels add: benchmarks/pixels.md
      - Review: benchmarks/review.md
      - Data: benchmarks/data.md
  - Contributing: contributing.md
  - Upgrading: upgrading.md
