"""Running a job: each chunk goes through the advisers' caches, and then through the algorithms'."""
