"""The SIMD assembler: from a program's text to the words of its memory."""
