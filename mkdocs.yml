site_name: stickbreak
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - tutorial.md
  - formulas.md
  - model.md
  - families.md
  - clusters.md
  - checking.md
  - files.md
  - large-data.md
  - mixtures.md
  - processes.md
  - exact.md
  - glm.md
  - loglinear.md
  - meta.md
  - discriminant.md
  - hierarchy.md
  - correctness.md
  - simulation.md
  - performance.md
