// A JTAG chain of one FPGA between TAPs that only identify themselves, and the FPGA's primitives.
// They follow IEEE 1149.1 and the comments in LiteX's jtag.py; no silicon was at hand.

module tap (input tck, tms, tdi, user_tdo, input [31:0] idcode, ir_bits, user,
            output reg tdo, output selected, reset, capture, shift, update);
    localparam RESET = 0, IDLE = 1, SELECT_DR = 2, CAPTURE_DR = 3, SHIFT_DR = 4, EXIT1_DR = 5,
        PAUSE_DR = 6, EXIT2_DR = 7, UPDATE_DR = 8, SELECT_IR = 9, CAPTURE_IR = 10, SHIFT_IR = 11,
        EXIT1_IR = 12, PAUSE_IR = 13, EXIT2_IR = 14, UPDATE_IR = 15, IDENTIFY = -1;
    reg [31:0] state = RESET, instruction = IDENTIFY, register = 0;
    wire [31:0] length = state == SHIFT_IR ? ir_bits : instruction == IDENTIFY ? 32 : 1;
    assign selected = instruction == user, reset = state == RESET;
    assign capture = selected && state == CAPTURE_DR, shift = selected && state == SHIFT_DR;
    assign update = selected && state == UPDATE_DR;

    always @(posedge tck) begin
        case (state)
            RESET: state <= tms ? RESET : IDLE;
            IDLE, UPDATE_DR, UPDATE_IR: state <= tms ? SELECT_DR : IDLE;
            SELECT_DR: state <= tms ? SELECT_IR : CAPTURE_DR;
            SELECT_IR: state <= tms ? RESET : CAPTURE_IR;
            CAPTURE_DR, CAPTURE_IR: state <= state + (tms ? 2 : 1);
            SHIFT_DR, SHIFT_IR, PAUSE_DR, PAUSE_IR: state <= state + tms;
            EXIT1_DR, EXIT1_IR: state <= state + (tms ? 3 : 1);
            EXIT2_DR, EXIT2_IR: state <= tms ? state + 1 : state - 3;
        endcase
        case (state)
            RESET: instruction <= IDENTIFY;
            CAPTURE_DR: register <= instruction == IDENTIFY ? idcode : 0;
            CAPTURE_IR: register <= 'h11;  // with a status bit, as an FPGA has
            SHIFT_DR, SHIFT_IR: register <= (register & ~(-1 << length)) >> 1 | tdi << length - 1;
            UPDATE_IR: begin
                instruction <= register;
                if (register != user && register != ~(-1 << ir_bits)) $fatal(1, "a wrong instruction");
            end
        endcase
    end
    always @(negedge tck) tdo <= shift ? user_tdo : register[0];
endmodule

// `idcodes`, `ir_bits` and `users` list the TAPs from TDI on, up to an IDCODE of 0.
module chain (input clk, rst, tck, late_tck, tms, tdi, input [127:0] idcodes, ir_bits, users,
              output tdo);
    wire [4:0] links;
    wire [3:0] selected, resets, captures, shifts, updates;
    wire user_tdo;
    assign links[0] = tdi, tdo = links[4];
    reg user_tdi;
    for (genvar n = 0; n < 4; n++) begin : taps
        wire out, present = idcodes[32 * n +: 32] != 0;
        tap tap(tck & present, tms, links[n], user_tdo, idcodes[32 * n +: 32], ir_bits[32 * n +: 32],
                users[32 * n +: 32], out, selected[n], resets[n], captures[n], shifts[n], updates[n]);
        assign links[n + 1] = present ? out : links[n];
    end
    always @* user_tdi = |(selected & links[3:0]);
    board board(.clk(clk), .rst(rst));
endmodule

module BSCANE2 #(parameter JTAG_CHAIN = 1) (output RESET, CAPTURE, SHIFT, UPDATE, TCK, TMS, TDI, input TDO);
    assign RESET = chain.resets[0], CAPTURE = |chain.captures, SHIFT = |chain.shifts;
    assign UPDATE = |chain.updates, TCK = chain.tck, TMS = chain.tms, TDI = chain.user_tdi;
    assign chain.user_tdo = TDO;
endmodule

// LiteX delays JTCK by LUTs until the other outputs have settled, for which `late_tck` stands.
module JTAGG (output JRSTN, JSHIFT, JUPDATE, JTCK, JCE1, output reg JTDI, input JTDO1);
    assign JRSTN = ~chain.resets[0], JSHIFT = |chain.shifts, JUPDATE = |chain.updates;
    assign JTCK = chain.late_tck, JCE1 = |(chain.captures | chain.shifts), chain.user_tdo = JTDO1;
    always @(posedge chain.tck) JTDI <= chain.user_tdi;
endmodule

module LUT4 #(parameter [15:0] INIT = 0) (input A, B, C, D, output Z);
    assign Z = INIT[{D, C, B, A}];
endmodule

module FD1S3BX (input D, CK, PD, output reg Q = 1);
    always @(posedge CK, posedge PD) Q <= PD | D;
endmodule
