"""What a study is given from Python: graphs, games and functions."""
