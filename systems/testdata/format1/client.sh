. library/reply.sh
