"""Builds the manual as a web site, with Sphinx: `python3 run.py docs`.

The pages are plain Markdown and hold nothing of Sphinx's. So `pages` copies them and adds the tables of contents,
`reference` documents each public name, and `rendering` adapts Sphinx to the docstrings and the mathematics.
"""
