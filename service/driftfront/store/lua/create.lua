-- Create a session, unless it exists. Replies with the digest of the configuration it began with.
local stamp, new_rules, digest, summary, amendment = unpack(ARGV)

local refused = refusal()
if not refused then
  local existing = call('HGET', META, 'digest')
  -- The write gives WAIT something to confirm when this is the repeat of a lost call.
  call('HSET', META, 'format', FORMAT)
  return {'exists', existing}
end
if refused[1] ~= 'missing' then return refused end

local now = redis_now_ms()
local _, idle_ms = read(RULES, new_rules)
call('UNLINK', unpack(KEYS))
call('XADD', LOG, entry_id(0, 1), 'e', pack(ENTRY, stamp, now, 0, 0) .. amendment, 'd', '')
call('HSET', META, 'format', FORMAT, 'rules', new_rules, 'digest', digest, 'summary', summary,
  'created_ms', string.format('%d', now),
  'head', pack(HEAD, stamp, stamp, stamp, 1, 0, 0, WORK_BETWEEN_SNAPSHOTS, 0, now, 0, 0, 0, 0, 0, 0))
if idle_ms > 0 then expire_all(now + idle_ms) end
return {'created', digest}
