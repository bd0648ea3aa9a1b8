"""Figures, the page and terminal tables. This package reads results, given as `content`, and solves nothing.

Import these only where they are needed: `figures` has matplotlib, `page` has Jinja2, and `terminal` has rich.
"""
