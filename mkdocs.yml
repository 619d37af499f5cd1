site_name: owcsim
use_directory_urls: false  # so that the pages open from disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_pages.py]
watch: [owcsim, README.md, CHANGELOG.md, CONTRIBUTING.md]
extra_css: [site.css]

nav:
  - Start:
      - What owcsim does: index.md
      - contents.md
      - Tutorial: tutorial.md
      - glossary.md
      - limits.md
  - How to:
      - reach.md
      - model.md
      - capture.md
      - Draw BER against SNR: textbook.md
      - Make a figure for a paper: figures.md
      - Sweep a key: sweeps.md
  - Examples:
      - gallery.md
  - "Reference: using it":
      - commands.md
      - scenarios.md
      - keys.md
      - parts.md
      - data-files.md
      - files.md
      - results.md
      - design.md
      - bench.md
      - Fitting: fit.md
      - python.md
  - "Reference: the models":
      - devices.md
      - rooms.md
      - cells.md
      - free-space.md
      - wave-optics.md
      - water.md
      - timeline.md
      - channel.md
      - Counted photons: photons.md
      - modems.md
      - codes.md
      - capacity.md
      - cooperation.md
      - Their capacities: multi-capacity.md
      - references.md
      - performance.md
  - "Reference: API": []  # docs/site_pages.py fills this
  - For contributors:
      - contributing.md
      - architecture.md
      - changelog.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: "#"}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/grouped_parameters.py]
            filters: ["!^_", "^__call__$", "!^check_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
