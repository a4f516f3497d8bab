"""Finding and opening images, recordings and text files."""
