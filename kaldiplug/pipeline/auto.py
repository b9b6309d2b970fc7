"""x"""
def choose(run):
    return run
