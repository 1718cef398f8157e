"""Reports: what a page holds, its plots, and its two forms, HTML and PDF."""
