site_name: stickbreak
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - installation.md
  - tutorial.md
  - classes.md
  - error-rates.md
  - predictors.md
  - joint.md
  - maximum-likelihood.md
  - coming-from.md
  - formulas.md
  - model.md
  - priors.md
  - diagnostics.md
  - families.md
  - scales.md
  - clusters.md
  - spreads.md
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
  - limits.md
  - reference.md
