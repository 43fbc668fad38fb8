"""`python -m episa.extraction.training` rebuilds the shipped model, as `make model` does."""

from episa.cli import main
from episa.extraction.model import CORPORA, MODEL

if __name__ == "__main__":
    main(["train", str(CORPORA), "--no-shipped", "-o", str(MODEL)])
