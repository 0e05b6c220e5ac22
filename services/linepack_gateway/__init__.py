"""The Users' door: each speaks only for itself, and sees only the public results and its own. It applies no rule."""
