"""The document model, and how it is spelt as text, LaTeX, HTML, JSON or Wolfram. No physics."""
