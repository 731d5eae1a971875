site_name: stickbreak
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - tutorial.md
  - formulas.md
  - model.md
  - correctness.md
  - performance.md
