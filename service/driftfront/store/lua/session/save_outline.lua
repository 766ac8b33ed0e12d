-- Saves an outline, if the head still starts with the stamps that it was made at. See outline.py.
local stamps, outline = unpack(ARGV)
if string.sub(redis.call('HGET', KEYS[1], 'head') or '', 1, #stamps) ~= stamps then return 0 end
return redis.call('HSET', KEYS[1], 'outline', outline, 'outline_of', stamps)
