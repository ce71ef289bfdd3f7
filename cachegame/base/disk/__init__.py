"""Reading files however they were saved, and writing them whole or not at all."""
