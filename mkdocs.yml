# docs/_site/hooks.py adds the home page, the API reference and the navigation, and typesets TeX.
site_name: fockmap
site_description: Exact numerics for identical quantum subsystems
site_dir: build/site
use_directory_urls: false # so that the pages also open straight from the disk
strict: true
validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/
watch: [fockmap, README.md, CONTRIBUTING.md]
hooks: [docs/_site/hooks.py]
extra_css: [_site/style.css]

theme:
  name: material
  font: false # the reader's own fonts: the site loads nothing from the network
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_toc: true
