"""The test of two samples: does this table match that one?"""
