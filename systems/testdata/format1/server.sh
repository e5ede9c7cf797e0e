#!/bin/sh
echo "store 1.2"
echo "more"
