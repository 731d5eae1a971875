site_name: stickbreak
# So that the built manual can be read from its folder, without a server.
use_directory_urls: false
validation: {anchors: warn}
hooks: [docs/hooks.py]
exclude_docs: "*.py"
extra_css: [manual.css]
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
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - "Getting started":
      - "Installation": installation.md
      - "Tutorial": tutorial.md
      - "From R, SPSS, Stata and SAS": from-r.md
      - "Coming from other software": coming-from.md
  - "Guides":
      - "Are there classes at all?": guide-classes.md
      - "Describing a continuum": guide-continuum.md
      - "An outcome with a floor": guide-floor.md
      - "Who is in a class, and what becomes of them?": guide-predictors.md
      - "Who responds to the treatment?": guide-treatment.md
      - "Several outcomes and an event": joint.md
      - "Reproducing an lme4 or lcmm analysis": maximum-likelihood.md
      - "From a file to a Word document": guide-reporting.md
      - "Could this study find classes, and do they hold elsewhere?": guide-checks.md
      - "When not to believe the classes": guide-doubts.md
  - "Reference: mixed models":
      - "Classes of trajectories": classes.md
      - "Predictors and distal outcomes": predictors.md
      - "Sites and sampling weights": designs.md
      - "Formulas": formulas.md
      - "Your data": data.md
      - "Priors": priors.md
      - "Convergence diagnostics": diagnostics.md
      - "Families, random effects and errors": families.md
      - "Censored, transformed and ordinal outcomes": scales.md
      - "Clusters and new subjects": clusters.md
      - "Clusters that differ in shape and spread": spreads.md
      - "How one population varies": one-population.md
      - "Model choice and plots": checking.md
      - "Saving, extending and exporting": files.md
      - "Large data": large-data.md
      - "Limits": limits.md
  - "Reference: the toolkit":
      - "Density mixtures": mixtures.md
      - "The Dirichlet process": processes.md
      - "Exact posteriors": exact.md
      - "GLMs and the multinomial logit": glm.md
      - "Log-linear models": loglinear.md
      - "Multi-centre trials": meta.md
      - "Discriminant analysis": discriminant.md
      - "Distances, trees and k-means": hierarchy.md
      - "Functions and classes": reference.md
  - "Methods":
      - "The model": model.md
      - "The sampler": sampler.md
      - "Estimators and algorithms": estimators.md
      - "The rule for distinct classes": rule.md
      - "Solutions and variation": solutions.md
      - "Error rates of the classes": error-rates.md
      - "Recovery of classes and their effects": recovery.md
      - "Correctness": correctness.md
      - "Simulation study": simulation.md
      - "Performance": performance.md
      - "References": references.md
