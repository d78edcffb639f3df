# The hooks use the checkout's own .venv, so they agree with CI. `make hooks` installs them.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, import-linter and mypy
        entry: make lint
        language: system
        pass_filenames: false
        types_or: [python, jupyter, toml]
