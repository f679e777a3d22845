"""What every part needs: seeds, threads, caches, settings, messages, limits and storage."""
