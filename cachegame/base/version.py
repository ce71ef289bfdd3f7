"""The package's version, kept in the lowest layer so that every stored file can name it."""

VERSION = "0.4.0"
