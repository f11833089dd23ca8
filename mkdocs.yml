site_name: gridhubs
theme: {name: readthedocs, highlightjs: false}
use_directory_urls: false
exclude_docs: "*.py"
validation: {anchors: warn, omitted_files: warn}
nav:
  - A first run: index.md
  - install.md
  - Inputs: [scenarios.md, reference.md, networks.md, pipes.md, files.md]
  - Answers: [results.md, prices.md, plots.md, studies.md, operation.md, control.md, command.md]
  - The model: [equations.md, validation.md, papers.md, limits.md]
  - Development: [extending.md, architecture.md, benchmarks.md]
extra_css: [tables.css]
