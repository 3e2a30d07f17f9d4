"""A user's own tracker, `package.module:name`: a function over a whole video, or a class that takes each frame."""
