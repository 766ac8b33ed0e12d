-- What every script on a session starts with: its keys, and the layouts of records.py.
local META, LOG, DECISIONS, WINDOWS, OBSERVED, OBSERVED_ORDER = unpack(KEYS)

local FORMAT = '1'
local HEAD = '<c8c8c8dddddddddddd'
local RULES = '<dddB'
local ENTRY = '<c8dHH'
local RECORD_SIZE, CHOICE_SIZE = 30, 21
local MISSING = '\0\0\0\0\0\0\248\127'

-- An entry counts as this much work, plus one for each decision in it.
local ENTRY_WORK = 16
local WORK_BETWEEN_SNAPSHOTS = 16384

local call, pack, read = redis.call, struct.pack, struct.unpack
local concat, find, sub = table.concat, string.find, string.sub

local format, stored_head, rules = unpack(call('HMGET', META, 'format', 'head', 'rules'))

local function redis_now_ms()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- Both parts only grow, so the log can be read and trimmed by decision or by entry.
local function entry_id(logged, position)
  return string.format('%d-%d', logged, position)
end

-- All keys go at the same instant, so no script ever sees half a session.
local function expire_all(at_ms)
  local at = string.format('%d', at_ms)
  for index = 1, 6 do call('PEXPIREAT', KEYS[index], at) end
end

-- The reply for a session that this script must not touch, or nil.
local function refusal()
  if format == FORMAT then return nil end
  if call('EXISTS', META) == 0 then return {'missing'} end
  return {'format', format or ''}
end

