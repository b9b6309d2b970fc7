"""One stage of training, as passes over shards of the data that share only files."""
