"""This release. An editable install's metadata would lag behind its code."""

VERSION = "0.2.0"
