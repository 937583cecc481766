"""What kinds of audio a collection holds, and which of it is like another, after Doulaty's thesis (2017)."""
