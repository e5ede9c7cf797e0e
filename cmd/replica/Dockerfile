# 'make compose' builds the static Linux binary that this copies.
FROM scratch
COPY replica /replica
