' One call of a worksheet function: ranges become values, and marked text becomes true errors.
Option Explicit
Option Private Module

Private Const ERROR_MARK As String = "$ERROR_MARK"
Private Const LOST_MARK As String = "$LOST_MARK"
Private Const LONGEST_IN_CELL As Long = 32767
' One longer text in a function's array can turn the whole result into #VALUE!.
Private Const LONGEST_IN_ARRAY As Long = 255
Private Const DAYS_TO_1904 As Long = $DAYS_TO_1904

' The workbooks in which a formula has met a lost handle, by name.
Private booksWithLosses As String
Private callerBook As String
Private isRecalculating As Boolean
' The losses that outlasted a full calculation, such as a handle pasted as text. They start no other.
Private incurable As String

' If Python is not asked or cannot be reached the result is #N/A, or the reason for a function that explains.
Public Function PythonResult(ByVal functionName As String, ByVal given As Variant, ByVal explains As Boolean) As Variant
    Dim sent() As Variant
    Dim dayShifts() As Variant
    Dim ownShift As Long
    Dim server As Object
    Dim origin As Range
    Dim last As Long
    Dim i As Long
    On Error GoTo Unreachable
    PythonResult = CVErr(xlErrNA)
    ' The wizard calculates after each key, with the arguments typed so far.
    If WizardIsOpen() Then Exit Function
    last = UBound(given)
    ReDim sent(0 To last + 3)
    ' One more than there are arguments, as there may be none.
    ReDim dayShifts(0 To last + 1)
    sent(last + 1) = ""
    sent(last + 2) = ""
    callerBook = ""
    If TypeName(Application.Caller) = "Range" Then
        Set origin = Application.Caller
        sent(last + 1) = origin.Address(External:=True)
        sent(last + 2) = origin.Worksheet.Parent.Path
        callerBook = origin.Worksheet.Parent.Name
        ownShift = DayShift(origin.Worksheet.Parent)
    End If
    dayShifts(last + 1) = 0
    For i = 0 To last
        If IsObject(given(i)) Then
            sent(i) = RangeValues(given(i))
            ' Excel calls again once that range is calculated.
            If IsUncalculated(given(i), sent(i)) Then Exit Function
            dayShifts(i) = DayShift(given(i).Worksheet.Parent)
        Else
            sent(i) = given(i)
            dayShifts(i) = ownShift
        End If
    Next i
    sent(last + 3) = dayShifts
    Set server = PythonServer()
    PythonResult = WithErrors(server.CallUDF("mortality_addin.udfs", functionName, sent))
    Exit Function
Unreachable:
    If explains Then PythonResult = Err.Description
End Function

' Value2 gives a date as a count of days, which a workbook may start in 1904.
Private Function DayShift(ByVal book As Workbook) As Long
    If book.Date1904 Then DayShift = DAYS_TO_1904
End Function

' A formula that has been calculated is never empty.
Private Function IsUncalculated(ByVal area As Range, ByRef values As Variant) As Boolean
    Dim hasFormulas As Variant
    Dim formulas As Variant
    Dim r As Long
    Dim c As Long
    ' A protected sheet may hide its formulas.
    On Error GoTo Unknown
    hasFormulas = area.HasFormula
    If Not IsNull(hasFormulas) Then
        If Not hasFormulas Then Exit Function
    End If
    If Not IsArray(values) Then
        IsUncalculated = IsEmpty(values) And area.Cells(1, 1).HasFormula
        Exit Function
    End If
    For c = 1 To UBound(values, 2)
        For r = 1 To UBound(values, 1)
            If IsEmpty(values(r, c)) Then
                If IsEmpty(formulas) Then formulas = area.Resize(UBound(values, 1)).Formula
                IsUncalculated = (Left$(formulas(r, c), 1) = "=")
                If IsUncalculated Then Exit Function
            End If
        Next r
    Next c
Unknown:
End Function

' The address, formula and value of an argument's first cell.
Public Function CellReference(ByVal given As Variant) As Variant
    Dim first As Range
    If TypeName(given) = "Range" Then
        Set first = given.Cells(1, 1)
        CellReference = Array(first.Address(External:=True), first.Formula, first.Value2)
    Else
        CellReference = Array("", "", given)
    End If
End Function

Private Function RangeValues(ByVal area As Range) As Variant
    Dim used As Range
    If area.Areas.Count > 1 Then
        ' Value2 would give the first area alone, without a word.
        RangeValues = CVErr(xlErrRef)
    ElseIf area.Rows.Count = area.Worksheet.Rows.Count Then
        Set used = area.Worksheet.UsedRange
        RangeValues = area.Resize(used.Row + used.Rows.Count - 1).Value2
    Else
        RangeValues = area.Value2
    End If
End Function

' xlwings gives one cell as a scalar, and one row as an array of one dimension.
Private Function WithErrors(ByVal values As Variant) As Variant
    Dim r As Long
    Dim c As Long
    If Not IsArray(values) Then
        If VarType(values) = vbString Then values = FromText(values, LONGEST_IN_CELL)
    ElseIf HasColumns(values) Then
        For c = LBound(values, 2) To UBound(values, 2)
            For r = LBound(values, 1) To UBound(values, 1)
                If VarType(values(r, c)) = vbString Then values(r, c) = FromText(values(r, c), LONGEST_IN_ARRAY)
            Next r
        Next c
    Else
        For c = LBound(values) To UBound(values)
            If VarType(values(c)) = vbString Then values(c) = FromText(values(c), LONGEST_IN_ARRAY)
        Next c
    End If
    WithErrors = values
End Function

Private Function HasColumns(ByRef values As Variant) As Boolean
    On Error GoTo OneDimension
    HasColumns = (UBound(values, 2) >= LBound(values, 2))
OneDimension:
End Function

Private Function FromText(ByVal content As String, ByVal longest As Long) As Variant
    If Left$(content, Len(LOST_MARK)) = LOST_MARK Then NoteLoss content
    If Left$(content, Len(ERROR_MARK)) = ERROR_MARK Then
        FromText = CVErr(xlErrValue)
    ElseIf Len(content) > longest Then
        FromText = Left$(content, longest - 3) & "..."
    Else
        FromText = content
    End If
End Function

Private Sub NoteLoss(ByVal reason As String)
    If InStr(incurable, reason) > 0 Then Exit Sub
    If isRecalculating Then
        incurable = incurable & reason
    Else
        If InStr(booksWithLosses, "/" & callerBook & "/") = 0 Then booksWithLosses = booksWithLosses & "/" & callerBook & "/"
        ThisWorkbook.Listen
    End If
End Sub

' A formula may not calculate other cells, so a lost handle is made again here. Under manual calculation that is the
' user's to ask for.
Public Sub CalculationEnded()
    Dim bookNames As String
    Dim mode As Long
    Dim book As Workbook
    AllowNewStart
    If booksWithLosses = "" Then Exit Sub
    bookNames = booksWithLosses
    booksWithLosses = ""
    On Error Resume Next
    mode = Application.Calculation
    If mode = xlCalculationManual Or Err.Number <> 0 Then Exit Sub
    isRecalculating = True
    ' Or each sheet would be calculated as it was marked, perhaps before the sheet that makes its handles.
    Application.Calculation = xlCalculationManual
    For Each book In Workbooks
        If InStr(bookNames, "/" & book.Name & "/") > 0 Then MarkForCalculation book
    Next book
    Application.Calculation = mode
    Application.Calculate
    isRecalculating = False
End Sub

' Excel has no full calculation of one workbook, but switching a sheet's calculation off and on marks all its formulas.
Private Sub MarkForCalculation(ByVal book As Workbook)
    Dim oneSheet As Worksheet
    For Each oneSheet In book.Worksheets
        If oneSheet.EnableCalculation Then
            oneSheet.EnableCalculation = False
            oneSheet.EnableCalculation = True
        End If
    Next oneSheet
End Sub

Public Sub RecalculateAll()
    booksWithLosses = ""
    incurable = ""
    isRecalculating = True
    On Error Resume Next
    Application.CalculateFull
    isRecalculating = False
End Sub
